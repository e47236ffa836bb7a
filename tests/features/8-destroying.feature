Feature: Destroying

  Background:
    Given the logins ann and bob
    And ann creates the workspace Acme

  Scenario Outline: Without force a workspace must be empty
    Given <content>
    Then ann cannot destroy Acme: NOT_EMPTY saying "<named>"
    But ann can destroy Acme by force

    Examples:
      | content                                 | named   |
      | ann adds bob to Acme as reader          | members |
      | ann creates the group "Cooks" in Acme   | groups  |
      | ann creates the item "Plan" in Acme     | items   |
      | ann creates the workspace Sales in Acme | child   |

  Scenario: A guest who has expired does not count
    Given ann adds bob to Acme as guest for 1 hour
    And 2 hours pass, and everybody signs in again
    Then ann can destroy Acme

  Scenario: With force the whole subtree goes, and the name is free
    Given ann adds bob to Acme as admin
    And bob creates the workspace Sales in Acme
    And bob creates the workspace North in Sales
    And bob deactivates North
    When ann destroys Acme by force
    Then System cannot read Acme: WORKSPACE_NOT_FOUND
    And System cannot read North: WORKSPACE_NOT_FOUND
    And the memberships of bob's profile are: none
    And the children of ann's profile are: none
    And System can inspect Acme
    And the answer shows:
      | idRecord.isActive | false |
    And ann can create the workspace Acme

  Scenario: Its creator may destroy a failed workspace, but not an inactive one
    Given ann creates the workspace Broken from the template "none"
    And ann deactivates Acme
    Then bob cannot destroy Broken: WORKSPACE_NOT_FOUND
    And ann cannot destroy Acme: WORKSPACE_NOT_ACTIVE
    But ann can destroy Broken
    And System can destroy Acme
    And ann can destroy ann's profile

  Scenario: Destroying a profile erases the login and its memberships
    Given ann adds bob to Acme as reader
    And all messages have arrived
    When bob destroys bob's profile
    Then System cannot read the login bob: LOGIN_NOT_FOUND
    And the members of Acme are: ann (root)

  Scenario: A root's profile cannot be destroyed, even that of a failed workspace
    Given ann adds bob to Acme as admin
    And bob creates the workspace Broken in Acme from the template "none"
    Then System cannot destroy ann's profile by force: ROOT_IS_FIXED
    And System cannot destroy bob's profile by force: ROOT_IS_FIXED
