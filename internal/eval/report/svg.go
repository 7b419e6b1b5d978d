package report

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"

	"github.com/faas-neptune/faas-neptune/internal/eval"
)

// colour cycles through a palette that colour-blind readers can tell apart.
func colour(i int) string {
	palette := [...]string{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555"}
	return palette[i%len(palette)]
}

// canvas is an SVG image in the making. It has its own background, so that it
// can be read on a dark page too.
type canvas struct{ strings.Builder }

func newCanvas(width, height float64, title string) *canvas {
	c := &canvas{}
	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %g %g" role="img" aria-label="%s" `+
		`font-family="system-ui,sans-serif" font-size="12" fill="#222">`+"\n", width, height, html.EscapeString(title))
	c.rect(0, 0, width, height, "#fff")
	fmt.Fprintf(c, `<text x="12" y="22" font-size="14" font-weight="600">%s</text>`+"\n", html.EscapeString(title))
	return c
}

func (c *canvas) text(x, y float64, anchor, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(text))
}

func (c *canvas) line(x1, y1, x2, y2 float64, stroke string) {
	fmt.Fprintf(c, `<path d="M%.1f %.1fL%.1f %.1f" stroke="%s"/>`+"\n", x1, y1, x2, y2, stroke)
}

func (c *canvas) rect(x, y, width, height float64, fill string) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", x, y, width, height, fill)
}

func (c *canvas) close() string { return c.String() + "</svg>\n" }

// ticks returns round values from zero up to at least top.
func ticks(top float64) []float64 {
	if top <= 0 {
		top = 1
	}
	unit := math.Pow(10, math.Floor(math.Log10(top/5)))
	step := unit
	for _, factor := range []float64{2, 5, 10} {
		if top/step > 6 {
			step = unit * factor
		}
	}
	values := []float64{0}
	for values[len(values)-1] < top {
		values = append(values, step*float64(len(values)))
	}
	return values
}

// overview draws the paper's four metrics as bars, with a whisker of one
// standard deviation.
func overview(r eval.Result) string {
	const left, top, panel, bar, row = 120.0, 66.0, 210.0, 140.0, 26.0
	c := newCanvas(left+4*panel, top+row*float64(len(r.Policies))+8, headline(r)+". Lower is better.")
	for k, metric := range []struct {
		title string
		of    func(eval.Summary) eval.Spread
	}{
		{"Violations, %", func(s eval.Summary) eval.Spread { return s.ViolationPct }},
		{"Reserved CPU, millicores", func(s eval.Summary) eval.Spread { return s.Allocated }},
		{"Mean response time, ms", func(s eval.Summary) eval.Spread { return s.MeanMs }},
		{"Network share, %", func(s eval.Summary) eval.Spread { return s.NetworkPct }},
	} {
		x, most := left+panel*float64(k), 1e-9
		c.text(x, top-12, "start", metric.title)
		for _, p := range r.Policies {
			most = max(most, metric.of(p.Summary).Mean+metric.of(p.Summary).Deviation)
		}
		for i, p := range r.Policies {
			y, v, scale := top+row*float64(i), metric.of(p.Summary), bar/most
			if k == 0 {
				c.text(left-10, y+13, "end", p.Label)
			}
			c.rect(x, y, max(v.Mean*scale, 1), 18, colour(i))
			c.line(x+max(v.Mean-v.Deviation, 0)*scale, y+9, x+(v.Mean+v.Deviation)*scale, y+9, "#222")
			c.text(x+(v.Mean+v.Deviation)*scale+6, y+13, "start", number(v.Mean))
		}
	}
	return c.close()
}

type curve struct {
	label  string
	values []float64
}

// timeline draws curves over time. A target above zero is drawn as a line, and
// values far beyond it are cut off, so that the rest stays readable.
func timeline(title string, binSeconds float64, curves []curve, target float64) string {
	const left, right, top, bottom, perRow = 52.0, 545.0, 38.0, 200.0, 5
	c := newCanvas(560, 244+18*math.Ceil(float64(len(curves))/perRow), title)
	highest, length := target, binSeconds*float64(len(curves[0].values))
	for _, line := range curves {
		for _, v := range line.values {
			highest = max(highest, v)
		}
	}
	if target > 0 {
		highest = min(highest, 3*target)
	}
	levels := ticks(highest)
	highest = levels[len(levels)-1]
	x := func(seconds float64) float64 { return left + (right-left)*seconds/length }
	y := func(v float64) float64 { return bottom - (bottom-top)*min(v/highest, 1) }
	for _, level := range levels {
		c.line(left, y(level), right, y(level), "#e4e4e4")
		c.text(left-6, y(level)+4, "end", fmt.Sprintf("%.6g", level))
	}
	for _, at := range ticks(length) {
		if at <= length {
			c.text(x(at), bottom+16, "middle", fmt.Sprintf("%.6g", at))
		}
	}
	c.text((left+right)/2, bottom+31, "middle", "seconds")
	if target > 0 {
		c.line(left, y(target), right, y(target), "#c00")
		c.text(right, y(target)-4, "end", "target")
	}
	// The first curve matters most, so it is drawn last.
	for i, curve := range slices.Backward(curves) {
		fmt.Fprintf(c, `<polyline fill="none" stroke="%s" stroke-width="1.4" points="`, colour(i))
		for bin, v := range curve.values {
			fmt.Fprintf(c, "%.1f,%.1f ", x((float64(bin)+0.5)*binSeconds), y(v))
		}
		c.WriteString("\"/>\n")
		keyX, keyY := 12+108*float64(i%perRow), bottom+50+18*float64(i/perRow)
		c.rect(keyX, keyY-9, 10, 10, colour(i))
		c.text(keyX+14, keyY, "start", curve.label)
	}
	return c.close()
}

type box struct {
	label     string
	quantiles [5]float64
	target    float64
}

// boxPlot draws quartiles, whiskers from the 1st to the 99th percentile, and targets.
func boxPlot(title string, boxes []box) string {
	const left, right, top, row = 120.0, 540.0, 40.0, 22.0
	bottom := top + row*float64(len(boxes))
	c := newCanvas(560, bottom+44, title)
	var highest float64
	for _, b := range boxes {
		highest = max(highest, b.quantiles[4], b.target)
	}
	levels := ticks(highest)
	x := func(v float64) float64 { return left + (right-left)*v/levels[len(levels)-1] }
	for _, level := range levels {
		c.line(x(level), top, x(level), bottom, "#e4e4e4")
		c.text(x(level), bottom+14, "middle", fmt.Sprintf("%.6g", level))
	}
	c.text((left+right)/2, bottom+32, "middle", "quartiles, 1st to 99th percentile, and the target in red")
	for i, b := range boxes {
		y, q := top+row*(float64(i)+0.5), b.quantiles
		c.text(left-8, y+4, "end", b.label)
		c.line(x(q[0]), y, x(q[4]), y, "#222")
		c.rect(x(q[1]), y-6, max(x(q[3])-x(q[1]), 1), 12, colour(5))
		c.line(x(q[2]), y-6, x(q[2]), y+6, "#222")
		if b.target > 0 {
			c.rect(x(b.target)-1, y-8, 2, 16, "#c00")
		}
	}
	return c.close()
}
