// Whoever changes state calls `redraw`. The page is then drawn once, and not at all while it is hidden.

let draw;
let due = false;

export function drawWith(callback) {
  draw = callback;
  redraw();
}

export function redraw() {
  if (due) return;
  due = true;
  requestAnimationFrame(() => {
    due = false;
    draw();
  });
}
