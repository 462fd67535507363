"""Products of trains, from shapes to arrays.

`network` describes the joined cores, `line_search` puts them in a row, `slot_plan` cuts the row
into slots, and `site_assembly` fills those with arrays. `products` runs these steps.

May import `rounding` and what lies below it.
"""
