"""One module per command, named as the command, with a function `command` and a help `PANEL`."""
