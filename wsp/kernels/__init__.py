"""What compiled code shares. Modules import each other by absolute name, which `jit` relies on."""
