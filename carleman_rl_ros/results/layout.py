"""The names in a run's folder."""

GAIN = "gain.json"
SUMMARY = "summary.json"
TRAJECTORY = "trajectory.csv"
TRACKS = "tracks.png"
REPORT = "report.html"
BAG = "bag"
ANIMATION = "formation.gif"
LOGS = "logs"
LEARNER_STATE = "learner_state"

RECORDS = (GAIN, SUMMARY, TRAJECTORY, TRACKS, REPORT, BAG, ANIMATION, LOGS)
RESULTS = (*RECORDS, LEARNER_STATE)
