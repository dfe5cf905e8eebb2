"""LabRecorder's remote control and file name templates."""
