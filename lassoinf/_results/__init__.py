"""What a user is handed: the engine's numbers, under the labels of the data.

`model` has the fit, whose methods lead to the results in `influence`, `sets` and `tuning`. All of
them read one `FitState` from `shared`. They compute numbers and decide what needs saying, and
leave the wording and the drawing to `_presentation`.

Two words recur. A *part* is whatever is deleted in one step: a case, or with `groups=` a group.
A *change* is the numerator of Cook's distance, as in the engine.
"""
