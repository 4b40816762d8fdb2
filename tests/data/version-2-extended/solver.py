print({{R}} - {{load}})
