"""The names in a run's folder."""

from carleman_rl_ros.vessel.states import INPUTS, STATES

GAIN = "gain.json"
SUMMARY = "summary.json"
TRAJECTORY = "trajectory.csv"
GROWING_TRAJECTORY = "trajectory.csv.part"  # until the run ends
EXPERIENCE = "experience.jsonl"
TRACKS = "tracks.png"
GEOJSON, GPX = "tracks.geojson", "tracks.gpx"
TRAFFIC = "traffic.csv"
SURVEY, SURVEY_MAP, SURVEY_GEOJSON = "survey.json", "survey.png", "survey.geojson"
EARLIER_SURVEYS = "earlier_surveys"
REPORT = "report.html"
BAG = "bag"
ANIMATION = "formation.gif"
EVIDENCE, EVIDENCE_PICTURE = "evidence.json", "evidence.png"
LOGS = "logs"
LEARNER_STATE = "learner_state"

RECORDS = (
    GAIN,
    SUMMARY,
    TRAJECTORY,
    GROWING_TRAJECTORY,
    EXPERIENCE,
    TRACKS,
    REPORT,
    BAG,
    ANIMATION,
    EVIDENCE,
    EVIDENCE_PICTURE,
    LOGS,
    GEOJSON,
    GPX,
    SURVEY,
    SURVEY_MAP,
    SURVEY_GEOJSON,
    EARLIER_SURVEYS,
    TRAFFIC,
)
RESULTS = (*RECORDS, LEARNER_STATE)

FIGURES = (*STATES, *INPUTS, "error_m", "error_rad", "gain_version")  # columns of the trajectory
TARGETS = ("target_x", "target_y", "target_theta")
TRUE_POSE, GEODETIC = ("true_x", "true_y", "true_theta"), ("latitude", "longitude")
BATTERY, TENSION = "battery", "tension"
