# What one boat has received over each link, measured as serialised ROS messages.
builtin_interfaces/Time stamp
string[] senders
uint8[] masks               # the states now read, as in Link; 0 for a link that was dropped
uint64[] messages           # since the boat started
uint64[] bytes
float64[] bytes_per_second  # since the last report
