# Two Otters, which have no sway thrust, sail a route with two WAM-Vs, which have.
# The current is 0.3 m/s, and the waves are small.
boats:
  - {name: otter1, hull: otter, start: [18, 2, 2.0], target: [8, 0]}
  - {name: wamv1, start: [-1, 18, -1.0], target: [0, 8, 0], thrust_limit: [600, 400, 800]}
  - {name: otter2, hull: otter, start: [-18, -1, 0.5], target: [-8, 0]}
  - {name: wamv2, start: [1, -17, 3.0], target: [0, -8, 0], thrust_limit: [600, 400, 800]}
topology: ring
route:
  waypoints: [[60, 0], [60, 60], [0, 85]]
  speed: 0.8
  turn_radius: 24
simulation:
  hull: {like: wamv, thruster_lag: 0.1}
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.003}
  current: [0.18, -0.24]
  waves: {height: 0.15, period: 2.5}
mission: {position_tolerance: 0.4, heading_tolerance: 0.1}
safety: {min_distance: 4}
seed: 1
