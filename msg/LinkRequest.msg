# A receiver asks a boat for states. A mask of 0 ends the link.
string receiver
uint8 mask         # as in Link
