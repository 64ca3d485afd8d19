// The part of a map that is in sight, moved by mouse, touch and keyboard.
// The map's point (x, y) is in the middle, and one of its units is k pixels.
class Viewport {
  constructor(stage, box, { moved, pointed, tapped }) {
    Object.assign(this, { stage, box, moved });
    const fingers = new Map();
    let travelled = 0;
    const at = (event) => {
      const { left, top } = stage.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top];
    };
    const grip = () => {
      const [a, b = a] = fingers.values();
      return [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, Math.hypot(a[0] - b[0], a[1] - b[1]) || 1];
    };
    stage.addEventListener("pointerdown", (event) => {
      if (event.button || event.target.closest("button")) return;
      stage.setPointerCapture(event.pointerId);
      travelled = fingers.size ? Infinity : 0;
      fingers.set(event.pointerId, at(event));
    });
    stage.addEventListener("pointermove", (event) => {
      if (!fingers.has(event.pointerId)) return pointed(event.target.closest("button") ? null : at(event));
      const [x0, y0, span0] = grip();
      fingers.set(event.pointerId, at(event));
      const [x1, y1, span1] = grip();
      travelled += Math.hypot(x1 - x0, y1 - y0);
      this.pan(x1 - x0, y1 - y0);
      this.zoom(span1 / span0, x1, y1);
    });
    stage.addEventListener("pointerup", (event) => fingers.delete(event.pointerId) && travelled < 6 && tapped(at(event)));
    stage.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));
    stage.addEventListener("pointerleave", () => pointed(null));
    stage.addEventListener("dblclick", (event) => event.target.closest("button") || this.zoom(2, ...at(event)));
    stage.addEventListener("wheel", (event) => {
      if (this.isWhole && event.deltaY > 0 && !event.ctrlKey) return; // the reader is scrolling past
      event.preventDefault();
      const pace = event.deltaMode ? 0.06 : event.ctrlKey ? 0.015 : 0.003;
      this.zoom(2 ** Math.max(-1, Math.min(1, -event.deltaY * pace)), ...at(event));
    }, { passive: false });
    stage.addEventListener("keydown", (event) => {
      const steps = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0, Home: 0 }[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey || (!steps && factor === undefined)) return;
      event.preventDefault();
      steps ? this.pan(...steps) : this.zoom(factor);
    });
    for (const button of stage.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.zoom(Number(button.dataset.zoom)));
    }
  }

  get isWhole() { return !(this.k > this.least * 1.001); }
  toScreen(x, y) { return [(x - this.x) * this.k + this.width / 2, (y - this.y) * this.k + this.height / 2]; }
  toMap(x, y) { return [(x - this.width / 2) / this.k + this.x, (y - this.height / 2) / this.k + this.y]; }

  scaleFor([left, top, right, bottom], margin) {
    return Math.min((this.width - 2 * margin) / (right - left || 1), (this.height - 2 * margin) / (bottom - top || 1));
  }

  resize() {
    const wasWhole = this.isWhole;
    [this.width, this.height] = [this.stage.clientWidth, this.stage.clientHeight];
    this.least = this.scaleFor(this.box, Math.min(48, this.width / 12));
    wasWhole ? this.zoom(0) : this.go(this.x, this.y, this.k);
  }

  go(x, y, k) {
    const [left, top, right, bottom] = this.box, within = (v, low, high) => Math.max(low, Math.min(high, v));
    [this.x, this.y, this.k] = [within(x, left, right), within(y, top, bottom), within(k, this.least, 8)];
    this.stage.classList.toggle("zoomed", !this.isWhole);
    this.moved();
  }

  pan(across, down) { this.go(this.x - across / this.k, this.y - down / this.k, this.k); }

  // About a point of the screen, which stays where it is. Zooming out ends on the whole map.
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const [left, top, right, bottom] = this.box, k = Math.min(8, this.k * factor);
    if (factor < 1 && !(k > this.least)) return this.go((left + right) / 2, (top + bottom) / 2, this.least);
    const [u, v] = this.toMap(x, y);
    this.go(u - (x - this.width / 2) / k, v - (y - this.height / 2) / k, k);
  }

  // With enough around it to tell where it is.
  show(box, closest) {
    this.go((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, Math.min(closest, this.scaleFor(box, 0) / 2));
  }
}
