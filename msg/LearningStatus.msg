# One step of a learner. A figure that the phase does not have is NaN or 0.
builtin_interfaces/Time stamp
string learner            # "learner", or the name of the boat that it learns for
uint32 version            # of the gain being learned
string phase              # collecting, identifying, iterating, refining, checking, done or failed
uint32 iteration
float64 p_change          # relative change in the value function
float64 k_change          # relative change in the gain
float64 residual          # the regression's misfit, relative to the cost
uint32 rank               # of the regression, out of
uint32 unknowns
float64 excitation        # the regression's reciprocal condition number
float64 refined_ratio     # while refining, the training cost relative to the first
float64 predicted_cost    # from the boats' present errors, on the identified model
uint32 links              # that the gain uses
uint32 bandwidth          # states sent per tick over those links
string message            # a remark, or the cause and remedy of a failure
float64 convergence       # policy iteration ends once this is within learner.tolerance
