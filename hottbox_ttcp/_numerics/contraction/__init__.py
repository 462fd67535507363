"""Products of trains, from shapes to arrays.

`joining` writes the operands down as a `network`. `line_choice` puts its nodes in a row, with the
help of `line_search`; `slot_plan` cuts the row into slots; and `site_assembly` fills those with
arrays. `products` runs these steps, and gives a built train or one that is `waiting`.

May import `train` and what lies below it.
"""
