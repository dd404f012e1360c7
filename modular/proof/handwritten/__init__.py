"""The searches of `lyap model`, in order of cost. `check.handwritten` checks what they find.

`model_analysis` is the way in. It may import the rest of `proof` and the layers below.
"""
