"""Run sheets, estimates and ANOVA."""
