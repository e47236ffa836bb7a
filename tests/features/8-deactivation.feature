Feature: Deactivating and reactivating

  Background:
    Given the logins ann, bob and eve
    And ann creates the workspace Acme
    And ann adds bob to Acme as admin

  Scenario: From the first commit on, only System gets in
    When ann starts deactivating Acme
    Then the answer shows:
      | workspace.status | WORKSPACE_STATUS_DEACTIVATING |
    And ann cannot read Acme: WORKSPACE_NOT_ACTIVE
    And bob cannot leave Acme: WORKSPACE_NOT_ACTIVE
    And eve cannot read Acme: WORKSPACE_NOT_FOUND
    And ann has level 0 in Acme
    And System cannot deactivate Acme: WORKSPACE_NOT_ACTIVE saying "workspace status is not active"
    But System can create the item "Note" in Acme

  Scenario: An inactive workspace is consistently inactive
    When ann deactivates Acme
    Then the children of ann's profile are: Acme (inactive)
    And the memberships of bob's profile are: Acme (inactive) as admin
    And System can inspect Acme
    And the answer shows:
      | workspace.status    | WORKSPACE_STATUS_INACTIVE |
      | subjects.0.isActive | true                      |
      | subjects.1.isActive | true                      |
      | idRecord.isActive   | true                      |

  Scenario: Children stay active unless asked for
    Given ann creates the workspace Sales in Acme
    When ann deactivates Acme
    Then ann can read Sales

  Scenario: A recursive deactivation reaches every child, in whatever state
    Given bob creates the workspace Sales in Acme
    And bob creates the workspace North in Sales
    And ann creates the workspace Broken in Acme from the template "none"
    And ann creates the workspace Closed in Acme
    And ann deactivates Closed
    And ann starts creating the workspace Late in Acme
    When ann deactivates Acme and all below it
    Then the children of Acme are: Sales (inactive), Broken, Closed (inactive), Late (inactive)
    And bob cannot read North: WORKSPACE_NOT_ACTIVE

  Scenario: System reactivates one workspace
    Given ann creates the workspace Sales in Acme
    And System cannot reactivate Acme: WRONG_STATUS
    And ann deactivates Acme and all below it
    And ann cannot reactivate Acme: SYSTEM_ONLY
    When System reactivates Acme
    Then bob can read Acme
    And the memberships of bob's profile are: Acme as admin
    And the children of ann's profile are: Acme
    And the children of Acme are: Sales (inactive)

  Scenario Outline: App and platform workspaces stay
    Then System cannot deactivate <place>: BUILT_IN
    And System cannot unplug <place>: BUILT_IN
    And System cannot destroy <place> by force: BUILT_IN

    Examples:
      | place        |
      | the platform |
      | a registry   |
