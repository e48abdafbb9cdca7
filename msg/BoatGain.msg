# One boat's rows of the gain.
uint32 version   # a boat takes no version older than the one it has
string fleet     # fingerprint of the boats' names and target headings
string rows      # a gain.json document with this boat's three inputs
