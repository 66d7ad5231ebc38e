package tunnel

import "context"

// A link is the line to presenceService, which new lines follow.
type link struct {
	line
	inUse context.Context
}

// dial opens a line that may outlast the link.
func (c *client) dial(ctx context.Context, service string) (line, error) {
	l, _, err := c.dialLink(ctx, service)
	return l, err
}

// dialForPort opens a line that ends with the link, so that its port moves to the next.
func (c *client) dialForPort(ctx context.Context, service string) (line, error) {
	l, link, err := c.dialLink(ctx, service)
	if err == nil {
		stop := context.AfterFunc(link.inUse, l.Reset)
		context.AfterFunc(l.Context(), func() { stop() })
	}
	return l, err
}

// dialLink waits for a link. If that turns out to be lost, it waits for the next.
func (c *client) dialLink(ctx context.Context, service string) (line, link, error) {
	for {
		c.mu.Lock()
		link, changed := c.link, c.changed
		c.mu.Unlock()
		if link.Conn != nil && link.inUse.Err() == nil {
			l, err := link.dialer(c.Patience)(ctx, service)
			if err == nil || pause(link.inUse, leastRecall) { // the link hears of a loss at about the same time
				return l, link, err
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return line{}, link, ctx.Err()
		}
	}
}
