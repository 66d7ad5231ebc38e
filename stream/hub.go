package stream

import "github.com/vrp/vrp"

// A hub is what the connections and listeners of one endpoint share.
type hub struct {
	endpoint *vrp.Endpoint
	door     door
	goodbyes goodbyes

	receiving, sending pool
}

type hubKey struct{}

func hubOf(endpoint *vrp.Endpoint) *hub {
	return endpoint.Attach(hubKey{}, &hub{endpoint: endpoint, door: door{endpoint: endpoint}}).(*hub)
}
