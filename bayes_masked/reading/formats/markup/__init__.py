"""What each workbook format says of its cells that the workbook library leaves out."""
