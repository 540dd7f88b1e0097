"""From the channels of a joint fit to one call of the kernel."""
