# The paper's tugboats: two simulated, one that speaks ROS topics and one ArduPilot Rover.
# Remove `emulated: true` from a boat to sail the real vessel; docs/vessels.md has the checklist.
datum: [63.4395, 10.3985]
boats:
  - {name: boat1, driver: sim, start: [4, 3, 3.0], target: [10, 10, 0]}
  - {name: boat2, driver: sim, start: [3, -5, -2.2], target: [10, -10, 0]}
  - {name: boat3, driver: ros, emulated: true, start: [-5, -4, 1.4], target: [-10, -10, 0]}
  - name: boat4
    driver: mavlink
    emulated: true
    start: [-3, 4, -2.8]
    target: [-10, 10, 0]
    thrust_limit: [20, 20, 10]
    options:
      full_thrust: [80, 60, 30]
      dead_zone: 0.05
      thrust_exponent: 1.3
      reverse_share: 0.625
cost: {position: 5, heading: 5, velocity: 1, formation: 1, thrust: 1}
learner: {exploration_time: 60, refine_time: 60}
simulation:
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.003}
mission: {position_tolerance: 0.3, heading_tolerance: 0.1, dwell: 10}
seed: 1
