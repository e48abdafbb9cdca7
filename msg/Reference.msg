# Where one boat is to be for the next seconds. It ends at rest, so a boat that hears no more stops.
uint64 run            # of the coordinator, as in FleetCommand
uint64 plan_ticket    # the boat's, from its status; a reference for an earlier one does not count
uint32 sequence       # a boat takes no reference older than the one it has
float64 now           # s on the coordinator's clock, as this was sent
float64[] times       # s on that clock, rising
float64[] poses       # x, y, heading at each time; cubics join them, and headings are not wrapped
float64[] rates       # of x, y and heading at each time
bool arrives          # it ends at the boat's place, where the boat is on station
bool ordered          # the fleet has left its scenario's targets by an order
