# The paper's structured case: boat4 has no link to boat1 or to boat2.
boats:
  - {name: boat1, driver: sim, start: [4, 3, 3.0], target: [10, 10, 0]}
  - {name: boat2, driver: sim, start: [3, -5, -2.2], target: [10, -10, 0]}
  - {name: boat3, driver: sim, start: [-5, -4, 1.4], target: [-10, -10, 0]}
  - {name: boat4, driver: sim, start: [-3, 4, -2.8], target: [-10, 10, 0]}
topology: [[boat1, boat2], [boat1, boat3], [boat2, boat3], [boat3, boat4]]
