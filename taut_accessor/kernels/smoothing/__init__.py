"""The strict curve's scale of x, and the measures of peaks."""
