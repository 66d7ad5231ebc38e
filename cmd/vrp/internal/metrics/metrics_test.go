package metrics

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

func get(t *testing.T, url string) (status int, body string) {
	t.Helper()
	response, err := http.Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(text)
}

func TestServesWhatEndpointsCount(t *testing.T) {
	endpoints := make([]*vrp.Endpoint, 2)
	for i := range endpoints {
		endpoint, err := vrp.Listen("127.0.0.1:0", nil)
		require.NoError(t, err)
		defer endpoint.Close()
		endpoints[i] = endpoint
	}
	server, err := Serve("127.0.0.1:0", "a \"b\"\\\n", endpoints)
	require.NoError(t, err)
	defer server.Close()
	_, err = endpoints[0].Send(t.Context(), endpoints[1].Addr(), vrp.Frame{Data: make([]byte, 5000)})
	require.NoError(t, err)

	status, body := get(t, server.URL())
	assert.Equal(t, http.StatusOK, status)
	assert.Contains(t, body, `vrp_build_info{version="a \"b\"\\\n"} 1`)
	assert.Contains(t, body, `# TYPE vrp_frame_bytes_total counter
vrp_frame_bytes_total{endpoint="0",direction="sent"} 5000
vrp_frame_bytes_total{endpoint="0",direction="received"} 0
vrp_frame_bytes_total{endpoint="1",direction="sent"} 0
vrp_frame_bytes_total{endpoint="1",direction="received"} 5000
`)
	assert.Contains(t, body, "# TYPE vrp_peers gauge\nvrp_peers{endpoint=\"0\"} 1\n")
	status, _ = get(t, server.URL()+"/more")
	assert.Equal(t, http.StatusNotFound, status)
}

func TestPeersFoldIntoTheWorstInBaseUnits(t *testing.T) {
	var r reading
	assert.NotContains(t, exposition("", []reading{r}), "\nvrp_peer_")
	r.addPeer(vrp.PeerStats{RTT: 250 * time.Millisecond, UsableRate: 16e6, FramesPending: 1})
	r.addPeer(vrp.PeerStats{RTT: 10 * time.Millisecond, UsableRate: 8e6, FramesPending: 2})
	r.addPeer(vrp.PeerStats{})
	assert.Subset(t, strings.Split(exposition("", []reading{r}), "\n"), []string{
		`vrp_peer_rtt_max_seconds{endpoint="0"} 0.25`,
		`vrp_peer_usable_min_bytes_per_second{endpoint="0"} 1000000`,
		`vrp_frames_pending{endpoint="0"} 3`,
	})
}

func TestEveryStatisticHasOneSeries(t *testing.T) {
	var r reading
	var check func(name string, field reflect.Value)
	check = func(name string, field reflect.Value) {
		switch {
		case field.Kind() == reflect.Struct:
			for inner, value := range field.Fields() {
				check(name+"."+inner.Name, value)
			}
		case field.CanInt() && !strings.HasSuffix(name, ".Intact"): // which follows from the other three
			field.SetInt(4321)
			assert.Equal(t, 1, strings.Count(exposition("", []reading{r}), "} 4321\n"), name)
			field.SetZero()
		}
	}
	check("Stats", reflect.ValueOf(&r.Stats).Elem())
}

func TestNamesAreThoseOfTheManual(t *testing.T) {
	pages, err := filepath.Glob("../../../../docs/*.md")
	require.NoError(t, err)
	var documented []string
	for _, page := range pages {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		documented = append(documented, regexp.MustCompile(`vrp_[a-z_]+`).FindAllString(string(text), -1)...)
	}
	for _, f := range families(reading{}) {
		assert.Contains(t, documented, f.name)
	}
}
