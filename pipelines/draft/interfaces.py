def draft_interfaces(study):
    return []
