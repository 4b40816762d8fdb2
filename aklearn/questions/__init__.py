"""What the default method can be asked. `answering.py` has the one outer loop, and each question has a file."""
