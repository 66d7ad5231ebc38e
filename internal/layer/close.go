package layer

import (
	"context"

	"github.com/vrp/vrp"
)

// CloseNow closes an endpoint whose pending frames no longer matter. Close would wait for them.
func CloseNow(endpoint *vrp.Endpoint) {
	ended, end := context.WithCancel(context.Background())
	end()
	_ = endpoint.Shutdown(ended) // it can only tell of those frames
	_ = endpoint.Close()         // which, unlike that, waits for the log
}
