import os

# Before numpy loads: more threads only wait on matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
