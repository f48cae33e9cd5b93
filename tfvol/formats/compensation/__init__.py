"""What users give to a compensation: tables, wavelets and horizons (`files`), and `q_volumes`."""
