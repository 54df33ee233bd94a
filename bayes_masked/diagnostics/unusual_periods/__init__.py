"""Early warning: the periods of shipment and of the calendar whose returns are far from the fit."""
