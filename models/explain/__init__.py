"""Why a model scored a person as it did. Only reports and training read these."""
