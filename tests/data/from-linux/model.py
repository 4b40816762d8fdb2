def margin(x, y):
    return 3 - x - y / 2
