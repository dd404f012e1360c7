"""The memory model: objects and their fields, the store on one path, and the states at nodes.

It may import `models.inputs`, `models.numeric` and the layers below `models`.
"""
