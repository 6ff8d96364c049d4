// What each mode asks. A choice is: key, saved word, letter in the overview, label, guide.

export const MODES = {
  face: {
    ask: "How was the subject in this minute?",
    choices: [
      ["1", "normal", "N", "Normal", "Alert, with quick blinks and glances"],
      ["2", "fatigued", "F", "Fatigued", "Yawns, slower blinks, fidgets, rubs the face"],
      ["3", "drowsy", "D", "Drowsy", "Long closures, a fixed stare, the head nods"],
      ["4", "visual", "V", "Visually distracted", "Eyes off the road"],
      ["5", "cognitive", "C", "Cognitively distracted", "Eyes on the road, busy with something else"],
      ["0", "unknown", "?", "Cannot tell", "The face is hidden or out of view"],
    ],
  },
  belt: {
    ask: "Can the breaths be told apart?",
    choices: [
      ["1", "good", "G", "Good", "For most of the minute"],
      ["2", "bad", "B", "Bad", "Flat, clipped, missing or lost in movement"],
    ],
  },
  events: {
    ask: "Does this event count?",
    choices: [
      ["1", "keep", "✓", "Accept", "The clip agrees with it"],
      ["2", "reject", "✕", "Reject", "An alert crash, or a pass by luck while asleep"],
    ],
  },
};
