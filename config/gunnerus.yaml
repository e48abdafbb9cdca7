# Hold 5 m/s on a straight course, from sea trials of R/V Gunnerus. The log is not shipped:
#   carleman-rl learn config/gunnerus.yaml --log gunnerus_trials.csv
plant:
  states: [u, v, r]          # surge and sway in m/s, yaw rate in rad/s
  inputs: [Azi, RPM]         # the thrusters' angle in rad, and their speed
  equilibrium: {u: 5, v: free, r: 0}   # sway and both trim inputs come from the fitted model
  limits: {Azi: 0.5, RPM: [100, 195]}
cost:
  Q: {u: 4, v: 1, r: 10000}  # each is 1 over the square of an error that is acceptable
  R: {Azi: 100, RPM: 0.0025}
learner:
  method: identified
  order: 2
  region: {u: 1, v: 0.3, r: 0.03}
  horizon: 30
log:
  time: tvec
  degrees: [r, Azi]
