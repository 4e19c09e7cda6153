"""The taut string verbs: their options, the stages of a fit, and what each makes of it."""
