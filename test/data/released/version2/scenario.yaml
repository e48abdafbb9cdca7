boats:
  - {name: boat1, start: [4, 3, 0.5], target: [6, 4, 0.4]}
  - {name: boat2, start: [-2, 3, -0.5], target: [-4, 4, 0]}
learner: {refine: false, exploration_time: 14}
mission: {period: 0.2, position_tolerance: 0.3, heading_tolerance: 0.1}
safety: {state_timeout: 0.3}
