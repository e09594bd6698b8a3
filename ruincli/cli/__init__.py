"""The command line: flags in, a spec out, and the exit status."""
