// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Atomic check and commit.
 *
 * The host gets a commit before the guest swaps its state, so a late refusal still reaches user
 * space and the two states always agree. The commit is fenced: the host shows it only when the
 * tail, having waited for rendering and for earlier commits, signals it.
 */

#include <linux/dma-fence.h>

#include "device.h"

struct vk_commit {
	struct drm_atomic_state *state;
	struct work_struct work;
	struct vk_flip flip;
	/* Made in advance, since the tail cannot fail. */
	struct vk_message *signal;
	/* The commit only moves this cursor, which the host learns afterwards as damage. */
	struct drm_plane *moved_cursor;
	/* The host accepted the commit, and will report on it. */
	bool accepted;
	/* The host may be holding the commit for `signal`. */
	bool fenced;
	bool released;
};

/*
 * DRM relies on being able to take things off the screen, as when a client exits. So with a silent
 * host such a commit goes ahead in the guest alone, and any other times out.
 */
static bool only_turns_off(struct drm_atomic_state *state)
{
	struct drm_connector_state *connector_state;
	struct drm_plane_state *plane_state;
	struct drm_crtc_state *crtc_state;
	struct drm_connector *connector;
	struct drm_plane *plane;
	struct drm_crtc *crtc;
	int i;

	for_each_new_crtc_in_state(state, crtc, crtc_state, i)
		if (crtc_state->color_mgmt_changed ||
		    (crtc_state->active && drm_atomic_crtc_needs_modeset(crtc_state)))
			return false;
	for_each_new_plane_in_state(state, plane, plane_state, i)
		if (plane_state->crtc && drm_atomic_get_new_crtc_state(state, plane_state->crtc)->active)
			return false;
	for_each_new_connector_in_state(state, connector, connector_state, i)
		if (connector_state->writeback_job && connector_state->writeback_job->fb)
			return false;
	return true;
}

/* What user space is told, given how the host answered. */
static int verdict(struct drm_atomic_state *state, int answer)
{
	if (!vk_host_is_silent(answer))
		return answer;
	WRITE_ONCE(to_vk(state->dev)->out_of_sync, true);
	return only_turns_off(state) ? 0 : answer;
}

/* The host need not hear of a state that has no object. */
static bool is_empty(const struct vk_message *message)
{
	return !((const struct virtio_kms_atomic *)vk_body(message))->num_values;
}

int vk_atomic_check(struct drm_device *drm, struct drm_atomic_state *state)
{
	struct vk_device *vk = to_vk(drm);
	struct vk_message *message;
	int ret = drm_atomic_helper_check(drm, state);

	/* A legacy cursor call is never a test, and the host checks the commit that follows. */
	if (ret || (state->legacy_cursor_update && !READ_ONCE(vk->out_of_sync)))
		return ret;
	message = vk_encode_request(state, VIRTIO_KMS_CMD_CHECK, READ_ONCE(vk->out_of_sync));
	if (IS_ERR(message))
		return PTR_ERR(message);
	ret = is_empty(message) ? 0 : vk_call(&vk->link, message);
	vk_message_put(message);
	return verdict(state, ret);
}

static void signal_host(struct vk_commit *commit)
{
	struct virtio_kms_signal *signal = vk_body(commit->signal);

	signal->cookie = cpu_to_le64(commit->flip.cookie);
	if (commit->fenced)
		vk_send(&commit->flip.vk->link.control, commit->signal);
}

static int submit(struct vk_commit *commit)
{
	struct vk_device *vk = commit->flip.vk;
	bool everything = READ_ONCE(vk->out_of_sync);
	struct vk_message *message = vk_encode_request(commit->state, VIRTIO_KMS_CMD_COMMIT, everything);
	struct virtio_kms_atomic *atomic;
	int ret;

	if (IS_ERR(message))
		return PTR_ERR(message);
	if (is_empty(message)) {
		vk_message_put(message);
		return 0;
	}

	atomic = vk_body(message);
	atomic->cookie = cpu_to_le64(commit->flip.cookie);
	ret = vk_call(&vk->link, message);
	commit->accepted = !ret;
	/* A host that wakes up will accept what timed out, and must not hold it for ever. */
	commit->fenced = le32_to_cpu(atomic->flags) & VIRTIO_KMS_ATOMIC_FENCED &&
			 (!ret || (ret == -ETIMEDOUT && message->sent));
	vk_message_put(message);

	if (commit->accepted && everything)
		WRITE_ONCE(vk->out_of_sync, false);
	ret = verdict(commit->state, ret);
	if (ret)
		signal_host(commit);
	return ret;
}

static int await_hw_done(struct drm_crtc_commit *earlier)
{
	return earlier ? wait_for_completion_interruptible(&earlier->hw_done) : 0;
}

/* The wait of drm_atomic_helper_swap_state(), done early: nothing may fail once the host accepts. */
static int await_earlier_tails(struct drm_atomic_state *state)
{
	struct drm_connector_state *connector_state;
	struct drm_plane_state *plane_state;
	struct drm_crtc_state *crtc_state;
	struct drm_connector *connector;
	struct drm_plane *plane __maybe_unused;
	struct drm_crtc *crtc;
	int i, ret = 0;

	for_each_old_crtc_in_state(state, crtc, crtc_state, i)
		ret = ret ?: await_hw_done(crtc_state->commit);
	for_each_old_plane_in_state(state, plane, plane_state, i)
		ret = ret ?: await_hw_done(plane_state->commit);
	for_each_old_connector_in_state(state, connector, connector_state, i)
		ret = ret ?: await_hw_done(connector_state->commit);
	return ret;
}

static void free_commit(struct vk_commit *commit)
{
	vk_message_put(commit->signal);
	kfree(commit);
}

/* The first half of the tail, up to letting the host show the commit. */
static void release(struct vk_commit *commit)
{
	struct drm_atomic_state *state = commit->state;
	struct drm_device *drm = state->dev;

	drm_atomic_helper_wait_for_fences(drm, state, false);
	/* A cursor moves without waiting for a pending flip. */
	if (!state->legacy_cursor_update)
		drm_atomic_helper_wait_for_dependencies(state);

	drm_atomic_helper_commit_modeset_disables(drm, state);
	drm_atomic_helper_commit_modeset_enables(drm, state);
	vk_arm_flip(&commit->flip, state);
	signal_host(commit);
	drm_atomic_helper_commit_hw_done(state);
	commit->released = true;
}

static void commit_tail(struct vk_commit *commit)
{
	struct drm_atomic_state *state = commit->state;

	if (!commit->released)
		release(commit);
	if (commit->accepted)
		vk_await_flip(&commit->flip);
	else
		vk_abandon_flip(&commit->flip);

	drm_atomic_helper_cleanup_planes(state->dev, state);
	drm_atomic_helper_commit_cleanup_done(state);
	drm_atomic_state_put(state);
	free_commit(commit);
}

static void commit_work(struct work_struct *work)
{
	commit_tail(container_of(work, struct vk_commit, work));
}

static struct vk_commit *alloc_commit(struct drm_atomic_state *state)
{
	struct vk_commit *commit = kzalloc(sizeof(*commit), GFP_KERNEL);
	struct vk_device *vk = to_vk(state->dev);

	if (!commit)
		return NULL;
	commit->signal = vk_message_alloc(VIRTIO_KMS_CMD_SIGNAL, sizeof(struct virtio_kms_signal), 0);
	if (IS_ERR(commit->signal)) {
		free_commit(commit);
		return NULL;
	}
	commit->state = state;
	commit->moved_cursor = vk_merely_moved_cursor(state);
	commit->flip.vk = vk;
	commit->flip.cookie = atomic64_inc_return(&vk->last_cookie);
	INIT_WORK(&commit->work, commit_work);
	return commit;
}

/* Everything that can fail. */
static int prepare_and_submit(struct vk_commit *commit, bool nonblock)
{
	struct drm_atomic_state *state = commit->state;
	int ret = drm_atomic_helper_setup_commit(state, nonblock) ?:
		  drm_atomic_helper_prepare_planes(state->dev, state);

	if (ret)
		return ret;
	if (!nonblock)
		ret = drm_atomic_helper_wait_for_fences(state->dev, state, true);
	ret = ret ?: await_earlier_tails(state);
	if (!ret && !commit->moved_cursor)
		ret = submit(commit);
	if (ret)
		drm_atomic_helper_unprepare_planes(state->dev, state);
	return ret;
}

/* A non-blocking commit has no unfinished predecessor, so only a fence could hold it up. */
static bool awaits_rendering(struct drm_atomic_state *state)
{
	struct drm_plane_state *plane_state;
	struct drm_plane *plane;
	int i;

	for_each_new_plane_in_state(state, plane, plane_state, i)
		if (plane_state->fence && !dma_fence_is_signaled(plane_state->fence))
			return true;
	return false;
}

int vk_atomic_commit(struct drm_device *drm, struct drm_atomic_state *state, bool nonblock)
{
	struct vk_commit *commit = alloc_commit(state);
	int ret;

	if (!commit)
		return -ENOMEM;
	ret = prepare_and_submit(commit, nonblock) ?: drm_atomic_helper_swap_state(state, false);
	if (ret) {
		free_commit(commit);
		return ret;
	}

	if (commit->moved_cursor)
		vk_damage_plane(commit->moved_cursor);
	drm_atomic_state_get(state);
	/* Waiting for the worker to be scheduled could cost a flip its vblank. */
	if (nonblock && !awaits_rendering(state))
		release(commit);
	if (nonblock)
		queue_work(vk_workqueue, &commit->work);
	else
		commit_tail(commit);
	return 0;
}
