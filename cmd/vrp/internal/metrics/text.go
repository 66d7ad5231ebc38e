package metrics

import (
	"fmt"
	"strconv"
	"strings"
)

// exposition writes Prometheus's text format, in which all the series of a name must stand together.
// Endpoints are labelled by position, which unlike a caller's port is the same after a restart.
func exposition(version string, readings []reading) string {
	all := []family{{"vrp_build_info", "The version of the program.", []series{{label("version", version), 1}}}}
	for position, r := range readings {
		for i, f := range families(r) {
			if position == 0 {
				all = append(all, family{name: f.name, help: f.help})
			}
			for _, s := range f.series {
				all[1+i].series = append(all[1+i].series, s.under(label("endpoint", strconv.Itoa(position))))
			}
		}
	}
	var text strings.Builder
	for _, f := range all {
		kind := "gauge"
		if strings.HasSuffix(f.name, "_total") {
			kind = "counter"
		}
		fmt.Fprintf(&text, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", f.name, f.help, kind)
		for _, s := range f.series {
			fmt.Fprintf(&text, "%s{%s} %s\n", f.name, s.labels, strconv.FormatFloat(s.value, 'f', -1, 64))
		}
	}
	return text.String()
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func label(name, value string) string { return name + `="` + labelEscapes.Replace(value) + `"` }
