# A made-up launch of 1.5 m, with one propeller and a rudder, as an emulated ArduPilot Rover.
# It learns while it circles, sails a route, and loiters at its end.
datum: [63.4395, 10.3985]
boats:
  - name: launch
    driver: mavlink
    emulated: true
    start: [-6, 3, 1.0]
    target: [0, 0]
    thrust_limit: [60, 0, 15]
    hull:
      mass: [30, 50, 8]
      damping: [8, 60, 14]
      quadratic_damping: [12, 80, 5]
      coriolis: true
      rudder_area: 0.02
      thrusters:
        - {name: propeller, position: [-0.7, 0], max_thrust: 60, max_reverse: 25, azimuth_range: 0.6}
route:
  waypoints: [[35, 0], [35, 35], [0, 45]]
  speed: 0.9
  turn_radius: 10
learner: {exploration_time: 90, exploration_radius: 6}
simulation:
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.003}
  current: [0.06, -0.08]
seed: 1
