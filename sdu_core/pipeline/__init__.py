"""Plans what a run has to do, and holds the steps that do it. Each step checks again under its lock."""
