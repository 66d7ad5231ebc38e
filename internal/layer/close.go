package layer

import (
	"context"
	"time"

	"github.com/vrp/vrp"
)

// Farewell is how long a layer that has closed goes on telling its peers so. One that has gone would
// otherwise hold up the endpoint's Close, and make it fail.
const Farewell = 500 * time.Millisecond

// CloseNow closes an endpoint whose pending frames no longer matter. Close would wait for them.
func CloseNow(endpoint *vrp.Endpoint) {
	ended, end := context.WithCancel(context.Background())
	end()
	_ = endpoint.Shutdown(ended) // it can only tell of those frames
	_ = endpoint.Close()         // which, unlike that, waits for the log
}
