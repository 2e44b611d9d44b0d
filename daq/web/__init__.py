"""The long-lived service beside a chamber: its queue, its HTTP API and the operator's page."""
