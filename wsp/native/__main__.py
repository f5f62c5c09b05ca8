"""Compile all native code now, for example while building an image."""

import gc

from wsp.native.loading import load_everything

load_everything()
gc.freeze()  # or leaving would search the compiler's objects for garbage
