"""From labelled points and their abscissas to a call of the kernel."""
