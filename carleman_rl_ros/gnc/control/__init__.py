"""A fleet's feedback laws: the learned gain, each boat's rows, and plain station keeping."""
