"""Pictures and kernels, in and out. `images` is the door; there is one module for each family of formats."""
