# Four BlueBoats form a diamond and sail a route, in a current of 0.3 m/s and small waves.
# Each is an emulated ArduPilot Rover. docs/blueboat.md takes you from here to real ones.
datum: [63.4395, 10.3985]
boats:
  - name: lead
    start: [11, 2, 2.0]
    target: [4, 0]
    <<: &blueboat
      driver: mavlink
      emulated: true
      hull: blueboat                # says where the propellers are, and how hard they push
      thrust_limit: [70, 0, 19]
  - {name: port, start: [-1, 11, -1.0], target: [0, 4], <<: *blueboat}
  - {name: rear, start: [-11, -1, 0.5], target: [-4, 0], <<: *blueboat}
  - {name: starboard, start: [1, -11, 3.0], target: [0, -4], <<: *blueboat}
topology: ring
route:
  waypoints: [[30, 0], [30, 30], [0, 42]]
  speed: 0.6
  turn_radius: 12
learner: {exploration_time: 90}
simulation:
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.003}
  current: [0.18, -0.24]
  waves: {height: 0.15, period: 2.5}
mission: {position_tolerance: 0.4}
safety: {min_distance: 2}
seed: 1
