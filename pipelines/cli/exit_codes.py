"""The exit statuses of the command line, other than 0."""

EXIT_ERROR = 1
EXIT_FAILED_FILES = 3
EXIT_BUSY = 75  # EX_TEMPFAIL of sysexits.h
EXIT_INTERRUPTED = 130
