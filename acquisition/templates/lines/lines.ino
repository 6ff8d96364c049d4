// A front end for vigilbench's `lines` driver: one line per sample, "counter,value,...".
// In the rig file: driver = "lines", baud = 115200, rate = 100, counter = true,
// and one channel for each of PINS.
//
// A board on USB shares the computer's ground. Connect nothing that touches the skin
// electrically without a medical-grade isolator.

const uint8_t PINS[] = {A0};  // add A1 and A2 for more belts
const unsigned long BAUD = 115200;
const unsigned long PERIOD_US = 10000;  // 100 Hz; the rate is 1000000 / PERIOD_US

unsigned long counter = 0;
unsigned long dueUs;

void setup() {
  Serial.begin(BAUD);
  dueUs = micros();
}

void loop() {
  // Comparing a signed difference stays right when micros() wraps, every 71 minutes.
  if ((long)(micros() - dueUs) < 0) return;

  // Periods missed while the port was blocked are counted, so that they show as a gap.
  unsigned long missed = (micros() - dueUs) / PERIOD_US;
  counter += missed;
  dueUs += (missed + 1) * PERIOD_US;

  int values[sizeof(PINS)];
  for (uint8_t i = 0; i < sizeof(PINS); i++) values[i] = analogRead(PINS[i]);

  Serial.print(counter++);
  for (uint8_t i = 0; i < sizeof(PINS); i++) {
    Serial.print(',');
    Serial.print(values[i]);
  }
  Serial.println();
}
