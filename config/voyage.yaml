# Four tugboats learn, form up, sail a route past an islet, and end as a wedge.
boats:
  - {name: boat1, start: [9, 10, 3.0], target: [5, 5, 0]}
  - {name: boat2, start: [-9, -9, -2.2], target: [5, -5, 0]}
  - {name: boat3, start: [8, -10, 1.4], target: [-5, -5, 0]}
  - {name: boat4, start: [-10, 8, -2.8], target: [-5, 5, 0]}
simulation:
  thrust_limit: 20
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.003}
safety:
  min_distance: 4
  obstacles:
    - {centre: [30, 0], radius: 5}
    - {corners: [[14, 20], [38, 24], [42, 44], [26, 56], [8, 40]]}
route:
  waypoints: [[60, 0], [60, 46]]
  speed: 1.2
  turn_radius: 14
orders:
  - {shape: wedge, spacing: 8}
