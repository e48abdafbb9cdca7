# A circle or a polygon on the water.
bool keep_in          # a fence to stay inside; otherwise an obstacle
float64[] points      # x, y of a circle's centre, or of each of a polygon's corners in order
float64 radius        # of a circle, in m; 0 for a polygon
