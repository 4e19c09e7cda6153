"""A smooth curve with the extremes of a step function, and the measures of its peaks."""
