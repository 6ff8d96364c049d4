// The console holds no state of the run: it draws what the server last sent.

import { $, bindKeys } from "../common/dom.js";
import { follow } from "../common/link.js";
import { onClosed, showAfter } from "./after.js";
import { showDrive, showEvents } from "./drive.js";
import { chosenChannels, showLanes } from "./lanes.js";
import { showAlarms, showCamera, showHeader, showPhone, showSensors } from "./sensors.js";
import { showSetup } from "./setup.js";

const OFFLINE =
  "No contact with vigilbench: this page is NOT live. See the terminal and the subject's screen.";
const GONE = "The session has ended and vigilbench has left. Its terminal shows the folder.";

function show(view) {
  const { stage, state } = view;
  if (document.body.dataset.stage !== stage) {
    document.body.dataset.stage = stage;
    $("phone-details").open = stage === "setup" && view.phone.on_network;
  }
  showHeader(view);
  showAlarms(view.alarms, view.notices, view.stale);
  if (view.events) showEvents(view.events);
  if (stage === "finished") return showAfter(state, view.after);
  if (!view.sensors) return;
  showSensors(view.sensors);
  showCamera(view.camera, view.picture, stage);
  showPhone(view.phone);
  if (view.lanes) showLanes(view.lanes, view.sensors);
  if (stage === "setup") showSetup(state);
  if (stage === "running") showDrive(state, view.detectors);
}

const link = follow("/socket", {
  ask: () => ({ visible: !document.hidden, channels: chosenChannels() }),
  onMessage: show,
  onSilence() {
    const finished = ["saving", "finished"].includes(document.body.dataset.stage);
    $("saving").hidden = finished;
    showAlarms(finished ? [] : [OFFLINE], finished ? [GONE] : [], true);
  },
});

onClosed(() => link.close());
bindKeys();
