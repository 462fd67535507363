"""The numerical core: functions on plain arrays, with no knowledge of HOTTBOX."""
