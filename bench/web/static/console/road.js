// A sketch of the road from above, the car at the bottom.

const CAR_M = 1.8;
const VERGE_M = 2;

export function drawRoad(canvas, road) {
  const pen = canvas.getContext("2d");
  const { width, height } = canvas;
  const box = (colour, ...rectangle) => {
    pen.fillStyle = colour;
    pen.fillRect(...rectangle);
  };
  box("#101a16", 0, 0, width, height);
  if (!road) return;
  const perM = width / (2 * (road.half_width_m + VERGE_M));
  const x = (offset_m) => width / 2 + offset_m * perM;
  const nose = height - 62;
  const half = road.half_width_m;
  box("#272e38", x(-half), 0, 2 * half * perM, height);
  for (const edge of [-half, half]) box("#909cad", x(edge) - 1, 0, 2, height);
  for (let lane = 1; lane < road.lanes; lane++) {
    const line = x(-half + (2 * half * lane) / road.lanes);
    for (let y = 6; y < height; y += 40) box("#66728a", line - 1, y, 2, 22);
  }
  for (const { ahead_m, offset_m, width_m } of road.obstacles) {
    const y = nose * (1 - ahead_m / (road.sight_m ?? 100));
    box("#e6bb6a", x(offset_m - width_m / 2), y - 14, width_m * perM, 14);
  }
  const car = Math.max(-half - VERGE_M, Math.min(half + VERGE_M, road.offset_m));
  pen.fillStyle = "#7fb8e6";
  pen.beginPath();
  pen.roundRect(x(car - CAR_M / 2), nose, CAR_M * perM, 56, [14, 14, 6, 6]);
  pen.fill();
  box("#16222e", x(car - CAR_M / 2) + 6, nose + 14, CAR_M * perM - 12, 10);
}
