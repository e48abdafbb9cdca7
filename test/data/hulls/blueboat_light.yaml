# The lighter of two published models of the BlueBoat. Its drag in surge and sway is all quadratic.
boats:
  - {name: boat1, start: [6, 4, 1.0], target: [0, 0]}
simulation:
  hull:
    like: blueboat
    mass: [17.6, 30, 9.5]
    damping: [0, 0, 6.35]
    quadratic_damping: [4.2, 319, 0]
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.003}
