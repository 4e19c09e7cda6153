"""The methods that use only signs and order, and so need no model of the noise."""
