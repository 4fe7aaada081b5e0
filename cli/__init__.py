"""The command line. Heavy imports wait inside each command, which keeps --help quick."""
