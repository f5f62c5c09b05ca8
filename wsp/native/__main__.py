"""Compile all native code now, for example while building an image."""

from wsp.native.loading import load_everything

load_everything()
