# Whether a boat is on a survey line, so that a sonar can log. It is sent when that changes.
builtin_interfaces/Time stamp
bool on_line
uint32 line        # its number in SurveyStatus
float64[4] ends    # x, y of where the boat begins that line, and of where it ends it
