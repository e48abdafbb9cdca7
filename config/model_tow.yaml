# The model tow of Du, Negenborn and Reppa (2021): two Tito Neri and Cybership II, on lines of 1 m.
# The thrust limits, the lines' stiffness and the sensors' noise are assumed.
boats:
  - name: ahead
    start: [2.05, 0, 0]
    <<: &tug
      thrust_limit: [8, 3, 1.2]
      hull: {mass: [18.1, 66.1, 2.31], damping: [2.64, 21.9, 0.105], coriolis: true}
  - {name: astern, start: [-2.14, 0, 0], <<: *tug}
tow:
  name: ship
  size: [1.26, 0.29]
  start: [0, 0, 0]
  target: [4, 2, 0.6]
  hull:
    mass: [[25.8, 0, 0], [0, 33.8, 1.095], [0, 1.095, 2.76]]
    damping: [0.723, 0.89, 1.9]
    quadratic_damping: [1.33, 36.5, 0.75]
    coriolis: true
  lines:
    - {boat: ahead, point: [0.585, 0], hook: [-0.5, 0], length: 1, max_tension: 3}
    - {boat: astern, point: [-0.67, 0], hook: [0.5, 0], length: 1, max_tension: 3}
learner: {region: 2, exploration_radius: 1}
simulation:
  lines: {stiffness: 100, damping: 5}
  noise: {position: 0.002, heading: 0.002, velocity: 0.003, yaw_rate: 0.003}
mission: {position_tolerance: 0.1, heading_tolerance: 0.05}
