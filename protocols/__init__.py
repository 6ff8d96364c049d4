"""What happens when: protocol files, the timeline, tasks and questionnaires."""
