"""The sections of report.html, a module each. The package above says how to add one."""
