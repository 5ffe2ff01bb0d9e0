"""Region time series of fMRI scans."""
