# Asks every learner for a new gain from the data at hand.
uint32 version   # of the gain to come
string topology
float64 sparsity
uint32 state_budget   # 0 for none
uint32 link_budget    # 0 for none
