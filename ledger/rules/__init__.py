"""One action's arithmetic. Pure: an action and a spot price go in, effects and a worksheet come out."""
